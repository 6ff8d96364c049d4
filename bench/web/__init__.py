"""The pages that a lab opens in a browser: the console, the subject's phone and the rating page."""
