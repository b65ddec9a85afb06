"""Print every speed and memory figure beside its target: python benchmarks/run.py [GROUP ...]"""

import argparse
import tempfile

from grainfem.launch import use_one_thread


def main():
    use_one_thread()  # Before NumPy is imported.
    import against_peers
    import combined
    import commands
    import honesty
    import papers
    import plant
    import real_cases
    import scaling
    import seasons
    import stores
    import tracing

    groups = {
        group.__name__: group
        for group in (
            real_cases.kernels, real_cases.beds, real_cases.shipped, seasons.seasons, seasons.aeration,
            seasons.ecosystem, seasons.column_year,
            stores.airflow, stores.stores_in_3d, stores.year_in_3d, stores.published_stores,
            plant.cables, plant.strategies, plant.after_cross_flow,
            real_cases.shrinking, real_cases.own_meshes, real_cases.dryers, real_cases.cracking,
            against_peers.peers, commands.commands, commands.sweep, commands.weather,
            papers.uncertainty, papers.fit_in_3d, papers.coverage,
            scaling.large_kernel, scaling.large_bin, scaling.many_rows, honesty.honesty, honesty.nonlinear,
            honesty.nonlinear_solids, honesty.nonlinear_bins, combined.combined, combined.long_tests,
            tracing.tracing,
        )
    }  # fmt: skip
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(groups)} (default: all)")
    names = parser.parse_args().groups or list(groups)
    if unknown := set(names) - groups.keys():
        parser.error(f"there is no group {unknown.pop()}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            groups[name](folder)


if __name__ == "__main__":
    main()
