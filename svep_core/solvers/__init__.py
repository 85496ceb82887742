"""Small quadratic programs, which both ends of the planner solve."""
