"""Tables, figures, verdicts and pages, drawn from stored results alone."""
