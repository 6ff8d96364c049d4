"""The colours of day, dusk and night."""

from dataclasses import dataclass

Colour = tuple[int, int, int]

GRASS: Colour = (122, 152, 96)
ASPHALT: Colour = (88, 91, 97)
PAINT: Colour = (240, 240, 232)
# Barriers are as bright in any light, so that reaction times compare across it.
BARRIER: Colour = (244, 122, 32)
CAR: Colour = (66, 133, 216)
GLASS: Colour = (30, 42, 58)
TRAFFIC: tuple[Colour, ...] = ((196, 200, 206), (58, 72, 100), (232, 232, 228), (70, 96, 88))
HEADLAMP: Colour = (255, 248, 220)
TAIL_LAMP: Colour = (235, 48, 40)


@dataclass(frozen=True)
class Palette:
    zenith: Colour
    horizon: Colour
    hills: Colour
    haze: Colour
    ambient: tuple[float, float, float]  # what multiplies a colour outside the headlights
    headlights: float  # their strength, 0 for off

    def lit(self, colour: Colour, beam: float = 0.0) -> Colour:
        """A colour in this light, with `beam` (0 to 1) of the headlights on it."""
        red, green, blue = self.ambient
        dim = round(colour[0] * red), round(colour[1] * green), round(colour[2] * blue)
        return mix(dim, colour, beam * self.headlights) if beam else dim


PALETTES = {
    "day": Palette(
        (104, 156, 214), (208, 224, 236), (160, 184, 196), (184, 202, 200), (1, 1, 1), 0
    ),
    "dusk": Palette(
        (44, 54, 100), (236, 164, 116), (88, 76, 102), (84, 76, 92), (0.56, 0.48, 0.54), 0.6
    ),
    "night": Palette((3, 5, 14), (20, 27, 48), (9, 13, 24), (9, 13, 22), (0.11, 0.12, 0.2), 0.95),
}


def mix(near: Colour, far: Colour, share: float) -> Colour:
    return (
        round(near[0] + (far[0] - near[0]) * share),
        round(near[1] + (far[1] - near[1]) * share),
        round(near[2] + (far[2] - near[2]) * share),
    )
