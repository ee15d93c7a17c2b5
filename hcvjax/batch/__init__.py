"""Many draws at once: in compiled blocks, on cores, devices or a cluster."""
