"""CommonRoad XML, versions 2018a to 2020a."""
