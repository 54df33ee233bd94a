import json
import shutil

import pytest
from reference import ROOT

from bayes_masked.cli import main


class Command:
    """The command, run in this process."""

    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, *arguments):
        status = main([str(argument) for argument in arguments])
        out, self.stderr = self.capsys.readouterr()
        assert status == 0, self.stderr
        return out

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"), parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    def refuses(self, *arguments):
        status = main([str(argument) for argument in arguments])
        out, message = self.capsys.readouterr()
        assert (status, out) == (2, "")
        assert message.startswith("bayes-masked: error: ")
        assert message.count("\n") == 1
        return message


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """The command, in a scratch folder that holds usher.csv."""
    shutil.copy(ROOT / "bayes_masked" / "data" / "usher.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
