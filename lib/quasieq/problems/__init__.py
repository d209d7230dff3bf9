"""The problem classes, each with its bifunction, subgradient and gap; and problem files."""
