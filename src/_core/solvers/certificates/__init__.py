"""What can be said of a point, or of a problem, without the method that solved it."""
