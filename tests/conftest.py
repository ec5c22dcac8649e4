import os

# The tests run in parallel, and these matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import shutil
import sys
from pathlib import Path

import pytest

import bioecon as be


@pytest.fixture(scope="session")
def whale():
    return be.load("blue-whale")


@pytest.fixture(scope="session")
def seal():
    return be.load("harp-seal")


@pytest.fixture(scope="session")
def sequential():
    return be.load("sequential-fishery")


@pytest.fixture(scope="session")
def tuna():
    return be.load("yellowfin-tuna")


@pytest.fixture(scope="session")
def schaefer():
    return be.load("gordon-schaefer")


@pytest.fixture(scope="session")
def barents():
    return be.load("barents-sea")


@pytest.fixture(scope="session")
def executable():
    """POUNCE speaks the same protocol as IPOPT's executable, and installs with pip."""
    return shutil.which("pounce", path=Path(sys.executable).parent)


@pytest.fixture(params=["cyipopt", "casadi", "executable"])
def route(request, executable):
    return executable if request.param == "executable" else request.param
