"""What the operator tells a zone, and what that asks of each vehicle. It only ever narrows the choice of plans."""
