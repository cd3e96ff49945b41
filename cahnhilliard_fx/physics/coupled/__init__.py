"""Several fields at once: the fractions of a mixture, which sum to 1, and *lone* fields.

`settings` checks what the user gave, and `equation` is the result as the schemes see it.
"""
