"""Tables and figures, the parameters that produce them, and how they are stored."""
