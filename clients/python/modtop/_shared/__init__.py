"""What the client and the servers share."""
