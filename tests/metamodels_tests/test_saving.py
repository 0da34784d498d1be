import json

import numpy as np
import pytest

import metamodels
from metamodels import AutoregressiveGP, LocalGP, LocalPolynomial, Observations, OsorioChong
from metamodels._saving import SAVED_CLASSES

DATA = Observations([0, 1, 2, 5], [3.0, 1.0, 2.0, 9.0])


@pytest.fixture
def file(tmp_path):
    LocalPolynomial().fit(DATA).save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def rewrite(file, arrays=(), **header):
    with np.load(file) as archive:
        content = dict(archive) | dict(arrays)
    np.savez(file, **content | {"header": json.dumps(json.loads(str(content["header"])) | header)})


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"format_version": 3}, "version 3 .* Upgrade"),
        ({"model": "FutureGP"}, "FutureGP.* Upgrade"),
        ({"model": "load"}, "does not have"),
        ({"model": "Model"}, "does not have"),
        ({"format": "other"}, "not a saved metamodel"),
        ({"names": []}, "damaged"),
        ({"settings": {"colour": 1}}, "damaged"),
    ],
)
def test_other_headers_are_refused(file, header, message):
    rewrite(file, **header)
    with pytest.raises(ValueError, match=message):
        metamodels.load(file)


def test_every_public_model_can_be_loaded():
    for name in set(metamodels.__all__) - {"BoTorchMetamodel"}:  # it holds the user's code, and refuses to be saved
        kind = getattr(metamodels, name)
        is_model = isinstance(kind, type) and issubclass(kind, metamodels.Model) and kind is not metamodels.Model
        assert (name in SAVED_CLASSES) == is_model


def test_a_file_without_the_setting_average_is_averaged(file):
    model = AutoregressiveGP().fit(Observations([0, 1, 2, 5, 1, 4], [3, 1, 2, 9, 2, 7], [0, 0, 0, 0, 1, 1]))
    model.save(file)
    rewrite(file, settings={"rho": None})
    np.testing.assert_array_equal(metamodels.load(file).predict([3]), model.predict([3]))


def test_a_pickled_array_is_refused(file):
    rewrite(file, {"state.level": np.array([{}], dtype=object)})
    with pytest.raises(ValueError, match="allow_pickle"):
        metamodels.load(file)


def test_a_file_cut_short_is_refused(file):
    content = file.read_bytes()
    for size in range(0, len(content), 211):
        file.write_bytes(content[:size])
        with pytest.raises(ValueError, match="damaged"):
            metamodels.load(file)


def test_a_file_that_unpacks_too_large_is_refused(file, monkeypatch):
    monkeypatch.setattr("metamodels._saving.MAX_BYTES", 100)
    with pytest.raises(ValueError, match="over the limit"):
        metamodels.load(file)


@pytest.mark.parametrize("kind", [LocalPolynomial, LocalGP])
def test_a_model_that_had_no_cheap_model_takes_none(file, kind):
    kind().fit(DATA).save(file)
    assert getattr(metamodels.load(file), "physical", None) is None
    with pytest.raises(ValueError, match="calls no cheap model"):
        metamodels.load(file, physical=sum)


@pytest.mark.parametrize("kind", [OsorioChong, LocalGP])
def test_the_cheap_model_must_be_given_and_be_the_same(file, kind):
    kind(sum).fit(DATA).save(file)
    assert metamodels.load(file, physical=sum).physical is sum
    with pytest.raises(ValueError, match="needs its cheap model"):
        metamodels.load(file)
    with pytest.raises(ValueError, match="other values"):
        metamodels.load(file, physical=lambda x: 1.01 * x[0])


def test_a_failed_save_keeps_the_earlier_file(file, monkeypatch):
    def fail(*_, **__):
        raise OSError("No space left")

    monkeypatch.setattr(np, "savez_compressed", fail)
    with pytest.raises(OSError, match="No space"):
        LocalPolynomial(1).fit(DATA).save(file)
    assert metamodels.load(file).degree == 2
    assert list(file.parent.iterdir()) == [file]


def test_a_subclass_is_not_saved_as_its_parent(file):
    class Mine(LocalPolynomial):
        pass

    with pytest.raises(TypeError, match="built-in"):
        Mine().fit(DATA).save(file)
