"""A search for collisions, by road users who try to be hit and faults that help them."""
