"""The parts from which staff's and customers' forms are built."""
