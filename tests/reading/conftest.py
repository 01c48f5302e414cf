import numpy as np
import pytest


@pytest.fixture(scope="session")
def heads_in_epanet_22(tmp_path_factory):
    """Heads at time zero, in the file's unit, from the EPANET 2.2 that wntr ships."""
    from wntr.epanet.toolkit import ENepanet

    def solve(data):
        folder = tmp_path_factory.mktemp("epanet22")
        (folder / "in.inp").write_bytes(data)
        engine = ENepanet(version=2.2)
        engine.ENopen(str(folder / "in.inp"), str(folder / "out.rpt"), "")
        try:
            engine.ENopenH()
            engine.ENinitH(0)
            engine.ENrunH()
            nodes = range(1, engine.ENgetcount(0) + 1)
            return np.array([engine.ENgetnodevalue(node, 10) for node in nodes])
        finally:
            engine.ENclose()

    return solve
