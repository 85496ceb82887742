"""Declarations of real cars."""

RESPONSE = {
    "steering_lag": 0.1,
    "steering_delay": 0.05,
    "drive_lag": 0.2,
    "drive_delay": 0.05,
    "position_noise": 0.02,
    "speed_noise": 0.03,
    "yaw_noise": 0.005,
}
DRIVE_BY_WIRE = {
    "rear_overhang": 0.95,
    "tracking_error": 0.25,
    "limits": {"steering_rate": 0.4, "jerk": 3.5},
    "response": RESPONSE,
}
# The library's BMW, whose tyres slip, with actuators that are a sixth slower than it declares.
BMW = {key: value for key, value in DRIVE_BY_WIRE.items() if key != "rear_overhang"} | {
    "plant": {
        "model": "bmw",
        "response": {key: value * (1 if "noise" in key else 7 / 6) for key, value in RESPONSE.items()},
    }
}
LABORATORY = {"length": 0.22, "width": 0.107, "wheelbase": 0.15, "limits": {"speed": [0, 2], "acceleration": [-2, 1]}}
