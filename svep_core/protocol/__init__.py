"""The messages, and the two state machines that speak them."""
