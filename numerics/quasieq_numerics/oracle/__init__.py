"""What a stage sees of a problem: values, subgradients, differences and their noise."""
