"""One interior-point method for semidefinite programs, used by two services. Internal."""
