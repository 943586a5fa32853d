"""Real records that can be downloaded. None of them is shipped, and none is fetched unasked."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from platformdirs import user_cache_path

from ...common.errors import InputError, unknown
from ...common.files import write_files

_RETRIES = 3  # after pauses of 1, 2 and 3 seconds


@dataclass(frozen=True)
class Dataset:
    name: str
    about: str
    licence: str
    repository: str  # on GitHub
    folder: str  # a commit, and the path within it
    sums: dict[str, str]  # SHA-256, by file name
    spacing: float | None = None  # of timepoints, unless the user chooses them

    @property
    def credit(self) -> str:
        return f"{self.about} From github.com/{self.repository}. {self.licence}"

    def files(self) -> list[Path]:
        """Return the fetched files, or say how to get them."""
        paths = [data_folder() / self.name / name for name in self.sums]
        for path in paths:
            if not path.is_file():
                raise InputError(
                    f"{self.name} has not been downloaded. Run: ontime fetch {self.name}"
                )
            if hashlib.sha256(path.read_bytes()).hexdigest() != self.sums[path.name]:
                raise InputError(
                    f"{path} does not match its checksum. Run: ontime fetch {self.name}"
                )
        return paths


DATASETS = {
    dataset.name: dataset
    for dataset in (
        Dataset(
            "dublin-84a",
            "Dublin Bus route 84A, at every stop, January to June 2017.",
            "That repository states no licence, so do not pass the file on.",
            "Ematrix163/Dublin_Bus_Project",
            "eaf3db5ddb6d4681b7103e9a2d9fee6fffb6df07/data_analytics/prediction_model/extracted",
            {
                "bus_84A_merge.csv": "f4a6aa9d03657fec4166a74cbb862b03b995d139162c30f9d05750df04e5c9e0"
            },
            spacing=5,
        ),
        Dataset(
            "mbta-saturdays",
            "Boston's buses on four Saturdays of January 2022. The records are the MBTA's.",
            "That repository is under the GPL, version 3.",
            "BU-Spark/ds-boston-transit-performance",
            "5f796c93b3dacb99e0f7d2e231bff7ace5ca7cbb/fa23-team-e/data/question-2/processed/raw",
            {
                "2022-01-08.csv": "a085a0d060eff7e57e63e845881b6e359c5cc98955a3d422d91f6f4849fc8721",
                "2022-01-15.csv": "484a63ac891cc8d64b3a8e5f744879dcc8bc0c1b72757c32d7efa810b2e6858f",
                "2022-01-22.csv": "63e741b33dc528ba9b9d664d1e6044397211e5430b86f86742afdde4f885f86e",
                "2022-01-29.csv": "3b3fc812129a3c727deba0d460701d8b60b3f63d97f52af26e8b20b8a901a769",
            },
        ),
    )
}


def data_folder() -> Path:
    return Path(os.environ.get("ONTIME_DATA") or user_cache_path("ontime-problem")).expanduser()


def named_dataset(source: object) -> Dataset | None:
    """Return the dataset that a source names. A file or folder of that name comes first."""
    named = isinstance(source, str | Path) and str(source) in DATASETS
    return DATASETS[str(source)] if named and not Path(str(source)).exists() else None


def fetch(name: str, mirror: str | None, say: Callable[[str], object]) -> None:
    """Download the files that are missing or damaged, and check them."""
    import pooch

    if name not in DATASETS:
        raise unknown("dataset", name, DATASETS)
    if mirror and urlsplit(mirror).scheme not in ("http", "https"):
        raise InputError("--mirror must start with http:// or https://.")
    dataset, folder = DATASETS[name], data_folder() / name
    base = mirror or f"https://raw.githubusercontent.com/{dataset.repository}/{dataset.folder}"
    say(dataset.credit)
    pooch.get_logger().setLevel("WARNING")
    base = f"{base.rstrip('/')}/"
    store = pooch.create(folder, base, registry=dataset.sums, retry_if_failed=_RETRIES)
    for file in dataset.sums:
        url = base + file
        try:
            say(f"Checked {store.fetch(file, _with_usual_rights)}")
        except ValueError as error:
            raise InputError(f"{url} does not match its checksum, and was not kept.") from error
        except OSError as error:
            raise InputError(f"Cannot download {url}: {error}. Try --mirror URL.") from error


def _with_usual_rights(name: str, action: str, _: object) -> str:
    """A download starts as a temporary file, which only its owner may read. Write it anew."""
    if action != "fetch":
        path = Path(name)
        write_files(path.parent, {path.name: path.read_bytes()})
    return name
