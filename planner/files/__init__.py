"""Tables, problem files and logs."""
