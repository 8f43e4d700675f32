"""`report.html`: one file that works offline. Users' names enter it as escaped text only."""
