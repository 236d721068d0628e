radius: 0.0001  # m
outer_viscosity: 1  # Pa s
inner_viscosity: 0.1  # Pa s
clean_tension: 0.03  # N m-1
rate: 30  # s-1
max_packing: 2.0e-6  # mol m-2
concentration: 1  # mol m-3
adsorption_constant: 1  # m3 mol-1
diffusivity: 1.0e-11  # m2 s-1
surface_diffusivity: 0  # m2 s-1
temperature: 298.15  # K
density: 1000  # kg m-3
