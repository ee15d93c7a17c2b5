"""Decision analysis: from a table of draws, and from a study's gradients."""
