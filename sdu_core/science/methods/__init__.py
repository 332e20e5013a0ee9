"""The methods that turn a day's images into sunshine. Importing this package does not load numba.

To add one, write a file with a `METHOD` and name it in `METHODS`.
"""

from sdu_core.science.methods import beam, cloud_type, cptec, heliosat, kandirmaz, ray, shamim, zhu

METHODS = {
    method.name: method
    for method in (
        ray.METHOD,
        beam.METHOD,
        cptec.METHOD,
        heliosat.METHOD,
        kandirmaz.METHOD,
        shamim.METHOD,
        zhu.METHOD,
        cloud_type.METHOD,
    )
}
