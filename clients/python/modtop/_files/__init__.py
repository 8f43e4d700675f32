"""Problem files with their attachments, and putting files into a user's folder."""
