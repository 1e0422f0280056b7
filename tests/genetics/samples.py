"""Small studies, and their files in each format."""

import numpy as np
import pandas as pd


def study(n=300, m=40, seed=0, missing=0.02):
    """The people, and their genotypes with NaN. v3 shifts y, and v25 widens it."""
    rng = np.random.default_rng(seed)
    g = rng.binomial(2, rng.uniform(0.15, 0.85, m), (n, m)).astype(float)
    people = pd.DataFrame({"IID": [f"p{i}" for i in range(n)], "sex": rng.integers(2, size=n)})
    people["age"] = rng.uniform(20, 70, n)
    people["y"] = people.sex + 0.8 * g[:, 3] + 2.0 ** g[:, 25] * rng.normal(size=n) / 2
    g[rng.random(g.shape) < missing] = np.nan
    return people, pd.DataFrame(g).add_prefix("v")


def _places(g, chrom):
    chrom = [chrom] * g.shape[1] if chrom else [str(1 + j // 20) for j in range(g.shape[1])]
    return zip(g.columns, chrom, 100_000 * np.arange(1, g.shape[1] + 1), strict=True)


def write_bed(path, ids, g, chrom=None):
    """Each writer counts the allele T, against C."""
    from bed_reader import to_bed

    names, chroms, places = zip(*_places(g, chrom), strict=True)
    alleles = {"allele_1": ["T"] * len(names), "allele_2": ["C"] * len(names)}
    known = {"iid": list(ids), "sid": names, "chromosome": chroms, "bp_position": places}
    to_bed(path, np.array(g, order="F"), known | alleles)
    return path


def write_pgen(path, ids, g, chrom=None):
    from pgenlib import PgenWriter

    with PgenWriter(bytes(path), len(g), g.shape[1], False, dosage_present=True) as writer:
        writer.append_dosages_batch(np.ascontiguousarray(g.fillna(-9).T, np.float32))
    path.with_suffix(".psam").write_text("#IID\n" + "".join(f"{own}\n" for own in ids))
    lines = (f"{c}\t{place}\t{name}\tC\tT\n" for name, c, place in _places(g, chrom))
    path.with_suffix(".pvar").write_text("##made up\n#CHROM\tPOS\tID\tREF\tALT\n" + "".join(lines))
    return path


def write_bgen(path, ids, g, chrom=None):
    """With T as the first allele, which the reader does not count."""
    from bgen import BgenWriter

    with BgenWriter(path, len(g), list(ids)) as writer:
        for name, c, place in _places(g, chrom):
            chances = np.maximum(1.0 - np.abs(g[[name]].to_numpy() - [2, 1, 0]), 0.0)
            writer.add_variant(name, name, c, int(place), ["T", "C"], chances, bit_depth=16)
    return path


def vcf_text(ids, records):
    head = ["##fileformat=VCFv4.2", *(f"##contig=<ID=chr{c}>" for c in (1, 2, "X"))]
    head.append('##FORMAT=<ID=GT,Number=1,Type=String,Description="">')
    head.append('##FORMAT=<ID=DS,Number=A,Type=Float,Description="">')
    head.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *ids]))
    lines = (
        "\t".join([f"chr{c}\t{place}\t{name}\tC\t{alt}\t.\t.\t.\t{form}", *cells])
        for c, place, name, alt, form, cells in records
    )
    return "\n".join([*head, *lines, ""])


def write_vcf(path, ids, g, chrom=None):
    form = "GT" if (g.fillna(0) % 1 == 0).all(axis=None) else "DS"
    spell = {0: "0/0", 1: "1|0", 2: "1/1"}.get if form == "GT" else str
    records = [
        (c, place, name, "T", form, ["." if np.isnan(v) else spell(v) for v in g[name]])
        for name, c, place in _places(g, chrom)
    ]
    path.write_text(vcf_text(ids, records))
    return path


WRITERS = {"bed": write_bed, "pgen": write_pgen, "bgen": write_bgen, "vcf": write_vcf}
