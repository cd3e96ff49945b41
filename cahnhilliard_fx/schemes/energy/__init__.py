"""The terms of the free energy. A new one is an `EnergyTerm`, for any number of fields."""
