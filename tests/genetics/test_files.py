"""Every format gives one table, people are found by ID, and a faulty file is named."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyqrsel as qr
from tests.genetics.samples import WRITERS, study, vcf_text, write_bed, write_vcf

PEOPLE, G = study()
FORMULA = "y ~ sex + age"
each_format = pytest.mark.parametrize("kind", WRITERS)


@pytest.fixture
def bed(tmp_path):
    return write_bed(tmp_path / "study.bed", PEOPLE.IID, G)


@each_format
def test_every_format_in_any_order_gives_one_table(tmp_path, bed, kind):
    order = np.random.default_rng(0).permutation(300)
    path = WRITERS[kind](tmp_path / f"a.{kind}", PEOPLE.IID[order], G.iloc[order])
    found = qr.rq_scan(FORMULA, PEOPLE[20:], path).table
    assert_frame_equal(found, qr.rq_scan(FORMULA, PEOPLE[20:][::-1], bed).table, rtol=1e-9)
    counted = qr.rq_scan(FORMULA, PEOPLE[20:], G[20:]).table
    is_t = counted.freq < 0.5
    assert found.effect_allele.tolist() == np.where(is_t, "T", "C").tolist()
    assert_allclose(found.beta, np.where(is_t, 1, -1) * counted.beta)
    assert_allclose(found.freq, np.where(is_t, counted.freq, 1 - counted.freq))


@pytest.mark.parametrize("kind", ["pgen", "bgen", "vcf"])
def test_dosages(tmp_path, kind):
    g = (G + np.random.default_rng(0).normal(0, 0.2, G.shape)).clip(0, 2).round(3)
    found = qr.rq_scan(FORMULA, PEOPLE, WRITERS[kind](tmp_path / f"a.{kind}", PEOPLE.IID, g))
    assert_allclose(found.table.log10_p, qr.rq_scan(FORMULA, PEOPLE, g).table.log10_p, atol=5e-3)


def test_a_file_for_each_chromosome(tmp_path, bed):
    write_bed(tmp_path / "chr2.bed", PEOPLE.IID, G.iloc[:, :20], "2")
    write_bed(tmp_path / "chr10.bed", PEOPLE.IID[::-1], G.iloc[::-1, 20:], "10")
    found = qr.rq_scan(FORMULA, PEOPLE, tmp_path / "chr*.bed").table
    assert_allclose(found.p_value, qr.rq_scan(FORMULA, PEOPLE, bed.with_suffix("")).table.p_value)


def test_haploid_calls_count_twice_and_odd_variants_are_not_tested(tmp_path):
    g = np.where(PEOPLE.sex, 2 * (G.v0 > 1), G.v0.fillna(0)).astype(int)
    calls = np.where(PEOPLE.sex, (g // 2).astype(str), np.array(["0/0", "0/1", "1/1"])[g])
    records = [
        ("1", 1, ".", "T,G", "GT", ["0/2", "1/1", "0/0"] * 100),
        ("1", 2, "same", "T", "GT", ["0/1"] * 300),
        ("1", 3, "same", "T", "GT", ["0/1"] * 9 + ["0/0"] * 291),
        ("1", 4, "none", "T", "GT", ["./."] * 300),
        ("X", 5, "x", "T", "GT", calls),
    ]
    (path := tmp_path / "a.vcf.gz").write_bytes(
        gzip.compress(vcf_text(PEOPLE.IID, records).encode())
    )
    scan = qr.rq_scan(FORMULA, PEOPLE, path)
    assert scan.table.index.tolist() == ["1:1:C:T,G", "1:2:C:T", "1:3:C:T", "none", "x"]
    assert scan.table.p_value[:4].isna().all()
    assert scan.table.p_value.x == pytest.approx(
        qr.rq_scan(FORMULA, PEOPLE, g[:, None]).table.p_value.x1
    )
    assert (
        "2 with fewer than 10 copies of an allele, 1 with more than two alleles, 1 const"
        in repr(scan)
    )


def test_a_bgen_with_phased_and_haploid_people(tmp_path):
    from bgen import BgenWriter

    first, second = np.random.default_rng(0).integers(2, size=(2, 300))
    second, ploidy = np.where(PEOPLE.sex, first, second), (2 - PEOPLE.sex).to_numpy(np.uint8)
    phased, plain = np.c_[1.0 - first, first, 1 - second, second], np.eye(3)[first + second]
    phased[ploidy == 1, 2:], plain[ploidy == 1] = np.nan, phased[ploidy == 1, :3] * [1, 1, np.nan]
    with BgenWriter(path := tmp_path / "a.bgen", 300, list(PEOPLE.IID)) as writer:
        writer.add_variant("a", "a", "X", 1, ["C", "T"], phased, ploidy=ploidy, phased=True)
        writer.add_variant("b", "b", "X", 2, ["C", "T"], plain, ploidy=ploidy)
    expected = qr.rq_scan(FORMULA, PEOPLE, (first + second)[:, None]).table.p_value.x1
    assert_allclose(qr.rq_scan(FORMULA, PEOPLE, path).table.p_value, expected)


@pytest.mark.parametrize(("sep", "gap"), [(" ", "NA"), (" ", "-9"), ("\t", ""), ("\t", "-9.0")])
def test_a_phenotype_file_as_plink_users_write_it(tmp_path, sep, gap):
    people = PEOPLE.assign(IID=[f"{i:04}" for i in range(300)], y=PEOPLE.y.mask(PEOPLE.index < 7))
    people.insert(0, "#FID", 1)
    people[:290].to_csv(path := tmp_path / "people.txt", sep=sep, na_rep=gap, index=False)
    scan = qr.rq_scan("y ~ .", path, write_bed(tmp_path / "a.bed", people.IID[5:], G[5:]))
    assert "290 in the data, 295 genotyped, 285 matched, 283 used" in repr(scan)
    assert_allclose(scan.table.p_value, qr.rq_scan(FORMULA, PEOPLE[7:290], G[7:290]).table.p_value)


def test_several_traits_give_what_each_gives_alone(bed):
    people = PEOPLE.assign(z=PEOPLE.y.where(PEOPLE.age > 30) ** 2)
    formulas = {"y": FORMULA, "z": "z ~ age", "log(age)": "log(age) ~ sex"}
    for name, scan in qr.rq_scan(list(formulas.values()), people, bed).items():
        assert_frame_equal(scan.table, qr.rq_scan(formulas[name], people, bed).table)


@each_format
@pytest.mark.parametrize("share", [0.0, 0.5, 0.999])
def test_a_truncated_file_is_refused(tmp_path, kind, share):
    path = WRITERS[kind](tmp_path / f"a.{kind}", PEOPLE.IID, G)
    path.write_bytes((whole := path.read_bytes())[: int(share * len(whole))])
    with pytest.raises(qr.InputError, match=rf"a\.{kind}: .*(truncated|does not begin)"):
        qr.rq_scan(FORMULA, PEOPLE, path)


@pytest.mark.parametrize(
    ("kind", "other"), [("bed", "bim"), ("bed", "fam"), ("pgen", "pvar"), ("pgen", "psam")]
)
def test_lists_that_do_not_fit_are_refused(tmp_path, kind, other):
    path = WRITERS[kind](tmp_path / f"a.{kind}", PEOPLE.IID, G)
    listed = path.with_suffix(f".{other}")
    listed.write_text("".join(listed.read_text().splitlines(True)[:-4]))
    with pytest.raises(qr.InputError, match=r"lists (296|300) people and a\.\w+ (36|40) variants"):
        qr.rq_scan(FORMULA, PEOPLE, path)
    listed.unlink()
    with pytest.raises(qr.InputError, match=rf"a\.{other}: cannot be read"):
        qr.rq_scan(FORMULA, PEOPLE, path)


def test_a_fam_that_is_short_by_less_than_a_byte_is_refused(bed):
    fam = bed.with_suffix(".fam")
    fam.write_text("".join(fam.read_text().splitlines(True)[1:]))
    with pytest.raises(qr.InputError, match="more people than"):
        qr.rq_scan(FORMULA, PEOPLE, bed)


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (PEOPLE.replace({"IID": {"p1": "p0"}}), "of data has repeated IDs.*'p0'"),
        (PEOPLE.assign(IID="q" + PEOPLE.IID), "no ID of data is in .* 'qp0'.* 'p0'"),
        (PEOPLE.rename(columns={"IID": "iid"}), "no column 'IID'"),
        (PEOPLE.assign(y=PEOPLE.sex), "two values"),
        (PEOPLE[:5], "only 5 people"),
    ],
)
def test_faults_in_the_people(bed, people, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq_scan(FORMULA, people, bed)


def test_faults_in_the_genotypes(tmp_path):
    repeated = write_bed(tmp_path / "a.bed", PEOPLE.IID.replace("p1", "p0"), G)
    for genotypes, message in [
        (repeated, "genotype file has repeated IDs"),
        (tmp_path / "a.bim", "must end in"),
        (tmp_path / "b.bed", "no such file"),
        (G[::-1], "in another order"),
        (G[1:], "299 rows and data has 300"),
        (G.fillna(-9), "is -9 in row"),
        (G.assign(v0="AT"), "numbers with a row for each person"),
    ]:
        with pytest.raises(qr.InputError, match=message):
            qr.rq_scan(FORMULA, PEOPLE, genotypes)


def test_a_frame_with_ids_is_matched_by_them():
    found = qr.rq_scan(FORMULA, PEOPLE, G.set_index(PEOPLE.IID)[::-1]).table
    assert_frame_equal(found, qr.rq_scan(FORMULA, PEOPLE, G).table)


@pytest.mark.filterwarnings("ignore:.*inflation")  # the variants repeat
def test_a_vcf_needs_no_last_newline_but_all_of_its_gzip_stream(tmp_path):
    wide = pd.concat([G] * 20, axis=1, ignore_index=True).add_prefix("v")
    path = write_vcf(tmp_path / "a.vcf", PEOPLE.IID, wide)
    path.write_text(path.read_text().rstrip())
    assert len(qr.rq_scan("age ~ sex", PEOPLE, path).table) == 800
    (packed := tmp_path / "a.vcf.gz").write_bytes(gzip.compress(path.read_bytes(), 0)[:-9000])
    with pytest.raises(qr.InputError, match="truncated"):
        qr.rq_scan("age ~ sex", PEOPLE, packed)


def test_a_stray_minus_nine_warns():
    people = pd.DataFrame({"y": np.r_[-9, -9, PEOPLE.age[2:]]})
    with pytest.warns(RuntimeWarning, match="is -9 in 2 rows"):
        qr.rq_scan("y ~ 1", people, G)


@each_format
def test_read_table_points_to_the_scan(tmp_path, kind):
    with pytest.raises(qr.InputError, match="rq_scan"):
        qr.read_table(WRITERS[kind](tmp_path / f"a.{kind}", PEOPLE.IID, G))


def test_the_written_table_reads_back_and_text_stays_text(tmp_path):
    path = write_vcf(tmp_path / "a.vcf", PEOPLE.IID, G.rename(columns={"v0": "=1+1"}))
    scan = qr.rq_scan(FORMULA, PEOPLE, path)
    scan.write(tmp_path / "a.parquet"), scan.write(tmp_path / "a.tsv.gz")
    assert_frame_equal(pd.read_parquet(tmp_path / "a.parquet"), scan.table.reset_index())
    text = pd.read_csv(tmp_path / "a.tsv.gz", sep="\t", index_col="variant")
    assert text.index[0] == "'=1+1"
    assert_allclose(text.iloc[:, 4:], scan.table.iloc[:, 4:], rtol=1e-5)
    with pytest.raises(qr.InputError, match="must end in"):
        scan.write(tmp_path / "a.xlsx")


def test_a_private_table_stays_private_when_it_is_replaced(tmp_path):
    (path := tmp_path / "a.tsv").touch(0o600)
    qr.rq_scan(FORMULA, PEOPLE, G).write(path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_blocks_are_sized_for_the_whole_file_when_few_people_are_used(bed):
    genome = qr.rq_scan(FORMULA, PEOPLE[:30], bed)._scanner.genome
    (part,) = genome.parts(genome.biallelic)
    assert [block.shape for block in part.blocks(cells=3000)] == [(10, 30)] * 4
