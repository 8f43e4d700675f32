"""The moment-sum-of-squares hierarchy for polynomial matrix inequalities on the box [−1, 1]ⁿ."""
