"""The method for a leader who only restricts its followers, and loses what they gain."""
