"""Run and time every shipped case, and write docs/gallery.md with a picture of each: python benchmarks/gallery.py"""

import re
import shlex
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measuring import cost_of, with_earlier_stage
from PIL import Image

import grainfem
from grainfem.cases import examples

DOCS = Path(__file__).parents[1] / "docs"
THUMBNAIL = (640, 800)
PLOTS = {"fit": "fit.png", "compare": "comparison.png", "sweep": "sweep.png", "optimize": "optimization.png"}
PLOTS |= {"airflow": "airflow.png", "monitor": "misfit.png"}

INTRODUCTION = """\
# Gallery

These cases ship with grainfem. Copy the one that is nearest to your problem with `grainfem new NAME`, and put in your
own numbers. Its comments explain its keys, and say which of its values are made up.

Each time is that of the whole command on one core of [this machine](performance.md), with the case as it is shipped.
`make gallery` measures the times and writes this page.
"""


@dataclass(frozen=True)
class Entry:
    name: str
    shows: str
    command: str = "run"
    # A picture of the report, or else the options of `grainfem view`. A study shows its own plot.
    picture: str = "history.png"

    @property
    def arguments(self):
        data = [f"{self.name}.csv"] if self.command == "fit" else []
        return ["grainfem", self.command, f"{self.name}.toml", *data]


GROUPS = {
    "One kernel": [
        Entry("sphere_cooling", "The simplest case stops when a hot sphere has cooled."),
        Entry("thin_layer_wheat", "A library crop needs only its moisture and the air."),
        Entry("core_shell_ellipsoid", "A shell slows the drying of the core.", picture="--time '1 h'"),
        Entry("logged_air", "The air follows a logger's table."),
        Entry("creased_wheat", "A closed surface gives the kernel its shape.", picture="--field moisture"),
    ],
    "Shrinkage and radiation": [
        Entry("drying_slice", "The slice thins, and so dries sooner."),
        Entry("soaking_bean", "The bean takes up water, and swells.", picture="--time '2 h'"),
        Entry("infrared_rice", "A lamp heats the grain within a minute."),
    ],
    "Stress": [
        Entry("rice_resting", "Tension builds up under the hull of a drying kernel.", picture="--time '1 h'"),
        Entry("rice_passes", "Rice rests between short passes through hot air."),
        Entry("rice_tempering", "Stress relaxes, and the starch turns glassy.", picture="state_diagram.png"),
        Entry("oscillating_stress", "Steady and oscillating air dry the same kernel.", "compare"),
    ],
    "Comparisons": [
        Entry("rice_methods", "The classical shortcuts are held against finite elements.", "compare"),
        Entry("equal_volume_shapes", "The sphere is the slowest of four shapes.", "compare"),
        Entry("cooling_regimes", "One kernel is cooled in four kinds of bed.", "compare"),
    ],
    "Properties from measured curves": [
        Entry("cooling_fit", "One cooling curve gives the conductivity and the heat transfer.", "fit"),
        Entry("three_speeds_fit", "Three curves share one conductivity.", "fit"),
        Entry("arrhenius_fit", "Three drying curves give the activation energy.", "fit"),
    ],
    "Columns of grain": [
        Entry("deep_maize_bed", "A drying front rises through a batch dryer.", picture=""),
        Entry("aeration_month", "The fan runs only in cool, dry air.", picture="--field temperature"),
        Entry("potato_store", "A thermostat cools a pile that respires.", picture=""),
        Entry("pulsed_layer", "Layered kernels dry in pulsed air.", picture="--field temperature"),
    ],
    "Bins and stores": [
        Entry("us_corn_bin", "The case is typed and answered in US units.", picture=""),
        Entry("metric_wheat_bin", "Cool nights bring down the temperature.", picture="--field temperature"),
        Entry("peaked_bin", "The air takes the short way, and leaves warm grain behind.", picture="--time '40 h'"),
        Entry("flat_store", "Two ducts cool a long store.", picture="--time '30 h'"),
        Entry("hopper_silo", "The air is slowest in the core of fines.", "airflow"),
        Entry("ducted_shed", "The back wall and the ridge cool last.", picture="--field temperature --time '48 h'"),
        Entry("sunny_bin", "The south side is warmer than the north.", picture="--field temperature"),
        Entry("natural_air_maize", "The top must dry before it spoils.", picture="--field moisture"),
        Entry("winter_wheat_bin", "The core stays warm, and spoils first.", picture="--field storage_used"),
        Entry("summer_wheat", "The beetles breed only along the sunny wall.", picture="--field rusty_grain_beetle"),
        Entry("silo_bag", "The oxygen runs out within a week, and the weevils die.", picture="season.png"),
        Entry("cable_bin", "One sensor runs warmer than the model can explain.", "monitor"),
    ],
    "Continuous dryers": [
        Entry("maize_column_dryer", "The run finds the throughput of a cross-flow column.", picture="dryer.png"),
        Entry("rice_tempering_dryer", "Rice rests between two concurrent stages.", picture="kernel_way.png"),
        Entry("dryeration", "A fan's curve, a burner and prices give the cost of a bushel.", picture="dryer.png"),
        Entry("dryeration_bin", "The grain of that dryer steeps, and dries as it cools.", picture=""),
    ],
    "Decisions": [
        Entry("temperature_sweep", "The air's temperature and the kernel's size are varied together.", "sweep"),
        Entry("best_regime", "The quickest regime is sought under a limit on stress.", "optimize"),
    ],
}


def measured(entry, folder):
    """Its time in seconds, and the file of its picture."""
    with_earlier_stage(entry.name, folder)
    program, command, *files = entry.arguments
    # A sweep would not solve its points again in the same folder.
    first, second = ([program, command, *(folder / name for name in files), "-o", folder / out] for out in "ab")
    seconds = cost_of(first, repeats=1).seconds
    if seconds < 8:  # Compiling the forms may have been much of that.
        seconds = min(seconds, cost_of(second, repeats=1).seconds)
    if entry.command in PLOTS:
        return seconds, folder / "a" / PLOTS[entry.command]
    if entry.picture.endswith(".png"):
        grainfem.report(folder / "a")
        return seconds, folder / "a" / entry.picture
    cost_of(["grainfem", "view", folder / "a", *shlex.split(entry.picture), "-o", folder / "view.png"], repeats=1)
    return seconds, folder / "view.png"


def section(entry):
    with tempfile.TemporaryDirectory() as folder:
        seconds, path = measured(entry, Path(folder))
        picture = Image.open(path).convert("RGB")
    picture.thumbnail(THUMBNAIL, Image.Resampling.LANCZOS)
    picture.save(DOCS / f"images/gallery/{entry.name}.webp", quality=88)
    print(f"{entry.name:<24} {seconds:6.1f} s", flush=True)
    return (
        f"### {examples()[entry.name]}\n\n{entry.shows}\n"
        f"`{' '.join(entry.arguments)}` takes {seconds:.0f} s.\n\n"
        f"![{entry.shows.rstrip('.')}](images/gallery/{entry.name}.webp)\n"
    )


def main():
    """With names as arguments, the other cases keep their times and their pictures."""
    parts = re.split(r"(?m)^(?=#+ )", (DOCS / "gallery.md").read_text("utf-8")) if sys.argv[1:] else []
    kept = {name: part.rstrip() + "\n" for part in parts for name in re.findall(r"gallery/(\w+)\.webp", part)}
    kept = {name: part for name, part in kept.items() if name not in sys.argv[1:]}
    (DOCS / "images/gallery").mkdir(exist_ok=True)
    parts = [INTRODUCTION]
    for heading, entries in GROUPS.items():
        parts += [f"## {heading}\n", *(kept.get(entry.name) or section(entry) for entry in entries)]
    (DOCS / "gallery.md").write_text("\n".join(parts), "utf-8")


if __name__ == "__main__":
    main()
