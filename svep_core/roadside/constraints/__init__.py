"""Why a vehicle is held back. `form` has the one form of a constraint, and each other file is one reason."""
