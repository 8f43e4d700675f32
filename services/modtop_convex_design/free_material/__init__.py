"""Free material optimization: the best elasticity tensor for every element, or group of elements.

Tensors are symmetric 3 x 3 matrices in Voigt notation, with engineering shear strain: (5.3) to (5.6).
"""
