"""The programs that sets and stages solve. They know constraints and functions, and no set."""
