"""Lists the names that programs may rely on. The same code lists the release's and today's."""

import inspect
import re

import typer.main


def commands():
    """For each command: its arguments in order, its flags, and those of either that must be given."""
    from sdu_app.cli.main import build_app

    found = {}
    for name, command in typer.main.get_command(build_app()).commands.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        found[name] = {
            "arguments": [each.name for each in command.params if each not in options],
            "flags": {flag: _takes(each) for each in options for flag in (*each.opts, *each.secondary_opts)},
            "variables": {each.envvar: each.opts[0] for each in options if each.envvar},
            "required": [each.opts[0] for each in command.params if each.required],
        }
    return found


def _takes(option):
    return "nothing" if option.is_flag else "a value"


def settings(model):
    return model.model_construct().model_dump(mode="json")


def python_names():
    """Each public name, with its parameters if it is a function."""
    import sdu_core

    public = {name: getattr(sdu_core, name) for name in sdu_core.__all__}
    return {name: parameters(item) if inspect.isfunction(item) else None for name, item in public.items()}


def modules_named_in(root):
    """Returns the modules of sdu that its deployment files, docs and messages run with `python -m`."""
    patterns = ("docker-compose.yml", "README.md", "deploy/**/*", "docs/**/*.md")
    texts = [path.read_text() for pattern in patterns for path in root.glob(pattern) if path.is_file()]
    named = re.findall(r"-m[\s,\"']+((?:sdu_app|sdu_core|flows|tasks)(?:\.\w+)*)", "\n".join(texts))
    return sorted({"sdu_app", *named})  # messages suggest that one where `sdu` is not on the path


def flow(entrypoint):
    from prefect.flows import load_flow_from_entrypoint

    loaded = load_flow_from_entrypoint(entrypoint, use_placeholder_flow=False)
    return {"name": loaded.name, "parameters": parameters(loaded.fn)}


def parameters(function):
    return [
        {
            "name": each.name,
            "positional": each.kind is not each.KEYWORD_ONLY,
            "default": "required" if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
    ]
