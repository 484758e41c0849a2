"""The study's solver: a function that takes the variables as keywords and returns the responses by name."""

from crumple.problems import side_impact

CAR = side_impact()


def simulate(**thicknesses: float) -> dict[str, float]:
    """Return the weight and the ten injury measures of one design."""
    (responses,) = CAR.evaluate(CAR.space.encode(thicknesses))
    return dict(zip(CAR.responses, responses, strict=True))
