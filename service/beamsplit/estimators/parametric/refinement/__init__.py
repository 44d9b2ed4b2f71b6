"""Maximum a posteriori refinement of given paths and faults by Gauss-Newton steps, with tests of what to keep."""
