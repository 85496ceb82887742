"""One module for each command. `svep --help` lists them from here, so that it imports none."""

SUMMARIES = {
    "bridge": "let a live zone drive SUMO's vehicles through one junction",
    "check-client": "check your own vehicle client against the protocol",
    "convert": "write a map or any scenario file as a plain scenario, or export a result",
    "cosimulate": "plan for bodies that another simulator moves",
    "demo": "drive four vehicle processes through a junction, and draw it",
    "estimate": "estimate a car's response and tracking error from a logged drive",
    "experiments": "rerun the paper's experiments",
    "gateway": "feed a live zone with the road users of ETSI's CAM, VAM and CPM",
    "import-data": "bring a single server's data directory into a cluster",
    "openapi": "print the OpenAPI document",
    "plot": "draw a result's time-space diagram and speeds, or animate it",
    "replay": "replay the recording of a zone or run",
    "ros": "drive a car that runs ROS 2 through a live zone",
    "run": "run scenarios and write their results",
    "serve": "run the roadside unit",
    "stream": "drive a stream of simulated vehicles at a live zone",
    "sweep": "run a scenario over many settings and seeds, and tabulate the measures",
    "token": "print a new random token, for SVEP_OPERATOR_TOKEN",
    "vehicle": "drive one simulated vehicle through a live zone or a run",
    "zone": "stop, resume or restrict a live zone",
}
