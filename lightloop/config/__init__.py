"""Site, recipe and map files, read into validated, frozen values."""
