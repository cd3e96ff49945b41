"""Thermal noise: a random addition to each edge's drop in nu, held for one time.dt.

`philox` makes the numbers, `draws` gives them a mesh's covariance, and `thermal` the temperature
and the time. `kicks` divides them by the root of the mobility.
"""
