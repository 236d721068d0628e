name: shear
