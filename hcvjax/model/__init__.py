"""The model layer: axes, flows, events and rewards. It describes, and never solves."""
