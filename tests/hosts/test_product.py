import re

import pytest

from tests.support.processes import ROOT, run_tests

PRODUCT = ROOT / "tests/hosts/product"


@pytest.mark.slow
def test_a_product_with_its_own_tenants_sessions_and_viewsets():
    run_tests("product", "tests.hosts.product.settings", PRODUCT / "scenario.py")


def test_twelve_lines_connect_it_and_the_guide_quotes_them():
    source = "".join(path.read_text() for path in PRODUCT.glob("*.py"))
    blocks = re.findall(r"# connected:\n(.*?)\n *# end", source, re.S)
    lines = [line.strip() for block in blocks for line in block.splitlines()]

    guide = (ROOT / "docs/existing-product.md").read_text(encoding="utf-8")

    assert 0 < len(lines) <= 12
    assert [line for line in lines if line not in guide] == []
