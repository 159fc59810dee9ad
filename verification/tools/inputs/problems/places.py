"""Latitude and longitude, turned into kilometres in which straight lines measure distance."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sdot.arguments import Array

EARTH_RADIUS_KM = 6371.0088
MAX_MAP_RADIUS = 3000  # km from the centre, where a flat map stretches some distances by 4%
SAMPLE = 4096


def _directions(degrees: Array) -> Array:
    """Unit vectors from the Earth's centre, for rows of latitude and longitude."""
    for values, name, most in zip(degrees.T, ("latitude", "longitude"), (90, 360), strict=True):
        if (found := values[np.abs(values).argmax()]) > most or found < -most:
            raise ValueError(f"{found:g} is not a {name} in degrees: are latitude and longitude swapped?")
    latitude, longitude = np.radians(degrees).T
    level = np.cos(latitude)
    return np.column_stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])


def great_circles(places: Array, sites: Array) -> Array:
    """The distances over the globe in km, shape (places, sites)."""
    chords = np.linalg.norm(_directions(places)[:, None] - _directions(sites), axis=2)
    return 2 * EARTH_RADIUS_KM * np.arcsin((chords / 2).clip(max=1))


class Projection:
    """The azimuthal equidistant map about the middle of the places, which is the same at a pole or the date line.

    No flat map holds places that span more than a continent. They keep three coordinates, and distances are chords.
    """

    def __init__(self, sample: Array) -> None:
        """`sample` has rows of latitude and longitude, drawn as the arrivals are."""
        self.sample = sample
        x, y, z = self.mean = _directions(sample).mean(0)
        self.middle = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        up, east = _directions(np.array([self.middle, [0, self.middle[1] + 90]]))
        self.axes = np.array([east, np.cross(up, east), up])
        self.is_flat = np.quantile(great_circles(sample, self.middle[None]), 0.99) <= MAX_MAP_RADIUS
        self.names = ["km east", "km north"] if self.is_flat else ["km east", "km north", "km up"]

    def __call__(self, degrees: Array) -> Array:
        if not self.is_flat:
            return EARTH_RADIUS_KM * (_directions(degrees) - self.mean) @ self.axes.T
        east, north, up = self.axes @ _directions(degrees).T
        distance, bearing = EARTH_RADIUS_KM * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
        return np.column_stack([distance * np.sin(bearing), distance * np.cos(bearing)])

    def note(self) -> str:
        if not self.is_flat:
            return (
                "The places span too much of the globe for a flat map, so a distance is the straight line through "
                "the Earth, in kilometres. That keeps the order of distances, and shortens the long ones."
            )
        latitude, longitude = self.middle
        return (
            "Latitude and longitude were projected to kilometres east and north of latitude "
            f"{latitude:z.2f}, longitude {longitude:z.2f}."
        )

    def accuracy(self, sites: Array) -> str:
        """How well the distances to these sites are kept. Refuses sites that were plainly given longitude first."""
        true = great_circles(self.sample, sites)
        is_far, may_swap = true.mean() > 500, np.abs(sites).max() <= 90
        if is_far and may_swap and 10 * great_circles(self.sample, sites[:, ::-1]).mean() < true.mean():
            raise ValueError("the sites lie far from the arrivals, and among them if swapped: give the latitude first")
        mapped = np.linalg.norm(self(self.sample)[:, None] - self(sites), axis=2)
        error = np.quantile(np.abs(mapped - true) / true.clip(min=1e-3), 0.99)
        return (
            f"Distances, and their noise, are in kilometres. 99% of them are within {max(error, 1e-4):.2%} of "
            "the distance over the globe."
        )


@dataclass(frozen=True)
class Extent:
    """Uniform by area between two parallels and two meridians, going east from the first."""

    south: float
    north: float
    west: float
    east: float

    def __post_init__(self) -> None:
        _directions(np.array([[self.south, self.west], [self.north, self.east]]))
        if self.south >= self.north or self.west == self.east:
            raise ValueError("give latitude = [south, north] and longitude = [west, east], with room between each pair")

    def sample(self, rng: Generator, size: int) -> Array:
        low, high = np.sin(np.radians([self.south, self.north]))
        height = rng.uniform(low, high, size)
        longitude = self.west + ((self.east - self.west) % 360 or 360) * rng.random(size)
        return np.column_stack([np.degrees(np.arcsin(height)), longitude % 360])


@dataclass(frozen=True)
class Projected:
    """Draws from a region, in kilometres."""

    region: Extent
    projection: Projection

    def __call__(self, rng: Generator, size: int) -> Array:
        return self.projection(self.region.sample(rng, size))
