"""What the notebooks on the paper's open questions add to the models: a small module for each question."""
