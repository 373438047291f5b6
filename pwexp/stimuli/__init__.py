"""What participants read and see, whatever the platform."""
