"""ETSI's MAPEM, the map that a roadside unit broadcasts."""
