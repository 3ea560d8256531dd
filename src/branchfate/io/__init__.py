"""From files to models. The readers check the form of a file; the models' constructors check its numbers."""
