"""`rhinosim study`: each paper's figures redrawn, its claims checked, and its risks measured."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.cli.options import Json, Overwrite, Seed, Workers
from experiments.cli.terminal import SHOWING, announce_report, print_json, print_table, say
from experiments.output.folders import reserved, results_folder


def command(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="Papers, such as territory.", show_default="all five")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Write a folder for each paper here.")] = Path("results/studies"),
    replicates: Annotated[
        int | None, Option(min=1, help="Runs for each risk of extinction.", show_default="200; food-web 100")
    ] = None,
    seed: Seed = 1,
    workers: Workers = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Redraw a paper's figures, check its printed claims, and measure the risk of extinction with whole animals."""
    from experiments.runner import Runner
    from experiments.studies import STUDIES, find_study, run_study

    chosen = {name: find_study(name) for name in names or STUDIES}
    summaries = {}
    with ExitStack() as stack, Runner(workers, progress=SHOWING.progress) as runner:
        for name in chosen:
            stack.enter_context(reserved(out / name, overwrite))
        for name, module in chosen.items():
            study = run_study(module, runner, replicates, seed)
            summaries[name] = study.summary()
            with results_folder(out / name, summaries[name], overwrite) as folder:
                study.page.write(folder)
            if not json:
                say(f"{name}: {study.page.title}")
                print_table(study.claims.table())
                say("\n".join(study.findings))
            announce_report(out / name)
    if json:
        print_json({"studies": summaries})
