"""The maths of known parameters: law, density, simulation, clock and regions."""
