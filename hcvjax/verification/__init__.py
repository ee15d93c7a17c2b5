"""Black-box checks of any study, and a second solver that they compare with."""
