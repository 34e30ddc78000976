import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import skrestore as skr
from skrestore.cli import main

pytestmark = pytest.mark.filterwarnings("always::skrestore.RestorationWarning")

FIT = "--method WienerDeconvolution --noise gaussian --save-model model.json"
TURRET = (
    '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>'
    '<Objective ID="Objective:1" LensNA="1.3" Immersion="Oil"/></Instrument>'
)
CONFOCAL = {"AcquisitionMode": "LaserScanningConfocalMicroscopy", "ExcitationWavelength": 488}


def write_ome(name, pixels, axes="ZCYX", **second_channel):
    sizes = {"PhysicalSizeZ": 0.3, "PhysicalSizeY": 0.1, "PhysicalSizeX": 100}
    channels = [{"EmissionWavelength": 460}, {"EmissionWavelength": 520} | second_channel]
    metadata = {"axes": axes, "PhysicalSizeXUnit": "nm", "Channel": channels} | sizes
    tifffile.imwrite(name, pixels, ome=True, photometric="minisblack", metadata=metadata)
    xml = tifffile.tiffcomment(name).replace("<Image ", TURRET + "<Image ")
    tifffile.tiffcomment(
        name, xml.replace("<Pixels ", '<ObjectiveSettings ID="Objective:1"/><Pixels ')
    )


def write_imagej(name, pixels, axes, step, unit="micron", **more):
    metadata = {"axes": axes, "unit": unit} | more
    tifffile.imwrite(name, pixels, imagej=True, resolution=(1 / step,) * 2, metadata=metadata)


def fitted_blur(line):
    assert main(f"{line} {FIT}".split()) == 0
    return skr.load("model.json").blur_


@pytest.fixture
def stack(rng):
    return rng.normal(100, 5, (5, 2, 16, 16)).astype("f4")


def test_each_channel_gets_the_microscope_that_the_metadata_describe(stack):
    write_ome("in.tif", stack, **CONFOCAL, PinholeSize=0.732)
    blue, green = fitted_blur("in.tif --blur microscope --set psf__sample_index=1.47").blurs
    for blur in blue, green:
        assert (blur.numerical_aperture, blur.immersion_index) == (1.3, 1.515)
        assert (blur.spacing, blur.sample_index) == ((0.3, 0.1, 0.1), 1.47)
    assert (blue.wavelength, blue.pinhole) == (0.46, None)
    assert (green.wavelength, green.excitation_wavelength, green.pinhole) == (0.52, 0.488, 1.5)


def test_settings_override_the_metadata(stack, capsys):
    write_ome("in.tif", stack[0], "CYX", **CONFOCAL)
    line = "inspect in.tif --json --blur microscope --set psf__pinhole=none,2 --set "
    assert main([*line.split(), "psf__wavelength=0.6"]) == 0
    blurs = json.loads(capsys.readouterr().out)[0]["blur"]["blurs"]
    assert [(blur["wavelength"], blur["pinhole"]) for blur in blurs] == [(0.6, None), (0.6, 2)]


def test_the_settings_that_the_error_names_complete_an_imagej_file(stack, capsys):
    write_imagej("in.tif", stack, "ZCYX", 100, "nm", spacing=250)
    assert main(f"in.tif --blur microscope {FIT}".split()) == 1
    advice = capsys.readouterr().err.partition("as in ")[2].strip(".\n")
    assert "psf__spacing" not in advice
    assert fitted_blur(f"in.tif --blur microscope {advice}").spacing == (0.25, 0.1, 0.1)


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        (CONFOCAL, "", "channel 1 is confocal, but the metadata lack the pinhole"),
        ({"PinholeSize": 50}, "", "pinhole of 50 micrometers"),
        ({"AcquisitionMode": "SPIM"}, "", "neither widefield nor confocal"),
        ({"EmissionWavelength": "green"}, "", "lack wavelength"),
        ({"EmissionWavelength": 0.52}, "", "wavelength is in micrometers"),
        ({}, "--set psf__wavelength=0.4,0.5,0.6", "psf__wavelength has 3 values"),
    ],
)
def test_what_the_metadata_leave_open_is_named(stack, channel, options, message, capsys):
    write_ome("in.tif", stack, **channel)
    assert main(f"in.tif --blur microscope {options} {FIT}".split()) == 1
    assert message in capsys.readouterr().err


def spots(*sigmas):
    return np.array([ndimage.gaussian_filter(np.pad([[1.0]], 12), s) for s in sigmas], "f4")


def width(blur):
    profile = blur.psf_.sum(axis=0)
    return np.sqrt(profile @ (np.arange(len(profile)) - len(profile) // 2) ** 2)


@pytest.mark.parametrize(
    ("unit", "option", "widths", "note"),
    [
        ("nm", "", [1, 1.5], "so the PSF was resampled"),
        ("nm", "--psf-spacing same", [2, 3], None),
        ("pixel", "", [2, 3], "taken to be the same"),
        ("pixel", "--psf-spacing 0.05,0.05", [1, 1.5], "so the PSF was resampled"),
    ],
)
def test_psf_file_is_brought_to_the_images_voxels(stack, unit, option, widths, note, capsys):
    write_imagej("in.tif", stack[0], "CYX", 0.1)
    write_imagej("psf.tif", spots(2, 3), "CYX", 50, unit)
    blurs = fitted_blur(f"in.tif --psf psf.tif {option}").blurs
    assert list(map(width, blurs)) == pytest.approx(widths, rel=0.04)
    said = capsys.readouterr().err
    assert note in said if note else "voxels" not in said


def test_psf_with_other_channels_is_refused(capsys):
    write_imagej("psf.tif", spots(2, 3), "CYX", 0.1)
    assert main(f"in.png --psf psf.tif {FIT}".split()) == 1
    assert "it has 1 channel(s), and the PSF has 2" in capsys.readouterr().err
