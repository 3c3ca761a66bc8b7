"""An Optuna study that is kept in a database, and continued from it."""

from typing import Any

from hydra.utils import instantiate
from omegaconf import DictConfig, read_write

from torchsep.errors import InputError


def open_study(sweeper: DictConfig) -> int:
    """Make the sweeper's storage ready, if it has one. Return how many trials its study holds.

    The sampler's seed moves on by that number, or it would propose the same trials again.
    """
    if "optuna" not in sweeper._target_ or sweeper.storage is None:
        return 0
    import optuna

    try:
        studies = optuna.get_all_study_summaries(_storage(sweeper.storage))
    except Exception as error:  # each database's driver has its own
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"Optuna cannot use hydra.sweeper.storage: {cause}. Give a database that you may write "
            "to, such as sqlite:///study.db."
        ) from error
    study = next((each for each in studies if each.study_name == sweeper.study_name), None)
    if study is None:
        return 0
    direction = study.directions[0].name.lower()
    if direction not in str(sweeper.direction):
        raise InputError(
            f"The study {study.study_name} is stored with hydra.sweeper.direction={direction}. "
            "Give that, or a new hydra.sweeper.study_name."
        )
    if sweeper.sampler.get("seed") is not None:
        with read_write(sweeper.sampler):
            sweeper.sampler.seed += study.n_trials
    return study.n_trials


def _storage(setting: str | DictConfig) -> Any:
    """Optuna 2 never commits the version of a new database, which SQLAlchemy 2 then forgets.

    So the database is first opened by a connection that commits every statement.
    """
    from optuna.storages import RDBStorage

    url = setting if isinstance(setting, str) else setting.get("url")
    if url and not url.startswith("redis"):
        RDBStorage(url, engine_kwargs={"isolation_level": "AUTOCOMMIT"}).engine.dispose()
    return setting if isinstance(setting, str) else instantiate(setting)
