"""A vehicle that runs ROS 2, reached through DDS. Needs the `ros` extra."""
