"""What a chapter needs in order to run as a notebook."""
