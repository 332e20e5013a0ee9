"""The one table of methods."""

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
