"""Where the modules of release 0.1.0 are now.

A pickle names the module of each class in it, so those names have to stay importable.
"""

import importlib
import importlib.abc
import importlib.machinery
import sys
from collections.abc import Callable, Sequence
from types import ModuleType

_PACKAGE = "torchio_motion."
MOVED = {
    "_core._table_layout": "_core.text_files._table_layout",
    "_core._table_parsers": "_core.text_files._table_layout",
    "_core.compiled_trigonometry": "_core.compiled",
    "_core.dicom": "_core.image_files.dicom",
    "_core.extras": "_core.imports.extras",
    "_core.image_names": "_core.image_files.names",
    "_core.image_writing": "_core.image_files.writing",
    "_core.images": "_core.image_files.reading",
    "_core.itk_calls": "_core.image_files.itk_calls",
    "_core.itk_reading": "_core.image_files.itk_reading",
    "_core.itk_writing": "_core.image_files.itk_writing",
    "_core.kinds": "_core.imports.extras",
    "_core.lazy": "_core.imports.lazy",
    "_core.moved": "_core.imports.moved",
    "_core.nibabel_reading": "_core.image_files.nibabel_reading",
    "_core.scan": "_core.image_files.scan",
    "_core.tables": "_core.text_files.tables",
    "_core.text": "_core.text_files.decoding",
    "_core.text_headers": "_core.image_files.text_headers",
    "acquisition._acquisition": "acquisition.acquisition",
    "acquisition._coils": "acquisition.coils",
    "acquisition._directions": "acquisition.directions",
    "acquisition._field": "acquisition.field",
    "acquisition._lines": "acquisition.lines",
    "acquisition._scores": "acquisition.scores",
    "compensation._field_control": "compensation",
    "compensation._gating": "compensation",
    "compensation._method": "plan.steps",
    "compensation._scan": "kspace._raw_data.archive",
    "compensation._subject": "kspace._raw_data.archive",
    "datasets._augment": "datasets.augmentation.run",
    "datasets._augment_scan": "datasets.augmentation._scan",
    "datasets._bids": "datasets.bids",
    "datasets._digests": "datasets.digests",
    "datasets._jobs": "datasets.jobs",
    "datasets._rat_video": "phantoms._rat",
    "datasets._samples": "phantoms._heads",
    "datasets._sidecars": "datasets.sidecars",
    "datasets._study": "datasets.study.run",
    "datasets._study_design": "datasets.study.design",
    "datasets._study_report": "datasets.study._report",
    "datasets._study_subject": "datasets.study._subject",
    "datasets._worm": "phantoms._worm",
    "demos._worm_imaging": "demos._worm_scan",
    "evaluation._acquisition_plots": "evaluation.plots.acquisition",
    "evaluation._background_metrics": "evaluation.metrics.background",
    "evaluation._cortex": "evaluation.segmentation.cortex",
    "evaluation._external_segmenters": "evaluation.segmentation.external",
    "evaluation._figures": "evaluation.plots.figures",
    "evaluation._head_masks": "evaluation.regions.head",
    "evaluation._motion_plots": "evaluation.plots.motion",
    "evaluation._overlap": "evaluation.metrics.overlap",
    "evaluation._overlay": "evaluation.plots.overlay",
    "evaluation._quality": "evaluation._measuring",
    "evaluation._report": "evaluation.report",
    "evaluation._report_parts": "evaluation.report_parts",
    "evaluation._segmenters": "evaluation.segmentation.segmenters",
    "evaluation._similarity": "evaluation.metrics.similarity",
    "evaluation._statistics": "evaluation.statistics",
    "evaluation._study_plots": "evaluation.plots.study",
    "evaluation._tables": "evaluation.tables",
    "evaluation._tissue_metrics": "evaluation.metrics.tissue",
    "evaluation._tissues": "evaluation.segmentation.tissues",
    "kspace._alignment": "plan.alignment",
    "kspace._archive": "kspace._raw_data.archive",
    "kspace._binning": "kspace._raw_data.binning",
    "kspace._correction": "kspace._raw_data.correction",
    "kspace._deformed": "kspace._coils.scanner",
    "kspace._differentiable": "kspace._operators.poses",
    "kspace._encoding": "plan.encoding",
    "kspace._general": "kspace._sampler.spectrum",
    "kspace._geometry": "kspace._sampler.geometry",
    "kspace._grappa": "kspace._coils.grappa",
    "kspace._harm": "kspace.harm",
    "kspace._harm_loop": "kspace.harm",
    "kspace._intensity": "kspace.intensity",
    "kspace._interpolator": "kspace._sampler.spectrum",
    "kspace._ismrmrd": "kspace._raw_data.ismrmrd",
    "kspace._ismrmrd_frame": "kspace._raw_data.ismrmrd_header",
    "kspace._ismrmrd_header": "kspace._raw_data.ismrmrd_header",
    "kspace._layout": "kspace._coils.layout",
    "kspace._model": "kspace._coils.model",
    "kspace._nufft": "kspace._operators.nufft",
    "kspace._one_axis": "kspace._sampler.planes",
    "kspace._patterns": "kspace._coils.patterns",
    "kspace._planes": "kspace._sampler.planes",
    "kspace._pointwise": "kspace._sampler.pointwise",
    "kspace._raw": "kspace._raw_data.samples",
    "kspace._readout": "kspace._raw_data.archive",
    "kspace._reconstruction": "kspace._coils.reconstruction",
    "kspace._released_pickles": "kspace._raw_data.archive",
    "kspace._routes": "kspace._coils.routes",
    "kspace._samplers": "kspace._sampler.lines",
    "kspace._sampling": "kspace._sampler.planes",
    "kspace._scanner": "kspace._coils.scanner",
    "kspace._simulate": "kspace.simulation",
    "kspace._slices": "kspace._sampler.slices",
    "kspace._spectrum": "kspace._sampler.spectrum",
    "kspace._stencil": "kspace._sampler.stencil",
    "kspace._terms": "kspace._coils.patterns",
    "kspace._torch_nufft": "kspace._operators.gridding",
    "kspace._vector": "kspace._sampler.vector",
    "kspace._waves": "kspace._coils.waves",
    "kspace._workers": "kspace._sampler.workers",
    "motion._paradigms": "motion.paradigms",
    "motion._poses": "motion.pose_math",
    "motion._schedules": "motion.schedules",
    "motion._scores": "motion.scores",
    "motion._trajectory": "motion.trajectory",
    "tracking._calibration": "tracking.video.calibration",
    "tracking._cameras": "tracking.video.cameras",
    "tracking._detection": "traces._detection",
    "tracking._events": "traces._events",
    "tracking._flow": "tracking.video.flow",
    "tracking._formats": "traces._formats",
    "tracking._formats.afni": "traces._formats.afni",
    "tracking._formats.bids": "traces._formats.bids",
    "tracking._formats.fsl": "traces._formats.fsl",
    "tracking._formats.itk": "traces._formats.itk",
    "tracking._formats.named": "traces._formats.named",
    "tracking._formats.native": "traces._formats.native",
    "tracking._formats.spm": "traces._formats.spm",
    "tracking._formats.tracoline": "traces._formats.tracoline",
    "tracking._formats.xpace": "traces._formats.xpace",
    "tracking._landmarks": "tracking.video._landmarks",
    "tracking._markerless": "tracking.video.markerless",
    "tracking._markers": "tracking.markers.fit",
    "tracking._nmr": "tracking.markers.nmr",
    "tracking._nmr_signals": "tracking.markers.nmr_signals",
    "tracking._points": "tracking.video.points",
    "tracking._pose_fit": "tracking.video._pose_fit",
    "tracking._reading": "traces._reading",
    "tracking._reference": "traces.reference",
    "tracking._source": "traces.source",
    "tracking._video": "tracking.video.frames",
    "tracking._worm": "tracking.worm.tracker",
    "tracking._worm_shape": "tracking.worm.shape",
    "tracking._writing": "traces.writing",
    "transforms._baseline": "transforms.torchio.baseline",
    "transforms._common": "transforms.torchio.base",
    "transforms._configuration": "transforms.torchio._stored",
    "transforms._copying": "transforms.torchio.base",
    "transforms._effects": "transforms.torchio.base",
    "transforms._fixed": "transforms.torchio.fixed",
    "transforms._gesture": "transforms.drawing.gestures",
    "transforms._gestures": "transforms.drawing.gestures",
    "transforms._harm": "transforms.drawing.search",
    "transforms._history": "transforms.torchio.history",
    "transforms._module": "transforms.adapters.pytorch",
    "transforms._monai": "transforms.adapters.monai",
    "transforms._monai_images": "transforms.adapters.monai",
    "transforms._named_images": "transforms._samples",
    "transforms._options": "transforms.torchio.options",
    "transforms._patches": "transforms.drawing.patches",
    "transforms._plain": "transforms.torchio._stored",
    "transforms._plane_rows": "transforms._targets",
    "transforms._population": "transforms.torchio.random",
    "transforms._protocols": "transforms.drawing.protocols",
    "transforms._random": "transforms.torchio.drawn",
    "transforms._random_head": "transforms.torchio.random",
    "transforms._random_nods": "transforms.torchio.random",
    "transforms._recipe_files": "transforms._recipes",
    "transforms._seeding": "transforms.drawing.simulation",
    "transforms._severity": "transforms.drawing.search",
    "transforms._torchio": "transforms.torchio.images",
    "transforms._torchio1": "transforms.torchio._version1",
    "transforms._torchio2": "transforms.torchio._version2",
    "transforms._two_halves": "transforms.torchio.drawn",
    "transforms.adapting": "transforms.adapters.options",
    "transforms.baseline": "transforms.torchio.baseline",
    "transforms.fixed": "transforms.torchio.fixed",
    "transforms.module": "transforms.adapters.pytorch",
    "transforms.monai_adapter": "transforms.adapters.monai",
    "transforms.random_nods": "transforms.torchio.random",
    "transforms.severity_scale": "transforms.drawing.severity",
    "transforms.torchio_base": "transforms.torchio.images",
}


class _MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if fullname.startswith(_PACKAGE) and fullname.removeprefix(_PACKAGE) in MOVED:
            return importlib.machinery.ModuleSpec(fullname, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands out whatever stands in `sys.modules` once this returns.
        new_name = _PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)]
        sys.modules[module.__name__] = importlib.import_module(new_name)


def keep_old_names_importable() -> None:
    """Let an import of a released module find it in its new place."""
    sys.meta_path.insert(0, _MovedModules())


def moved_submodules(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` through which a package still has its released modules as attributes."""

    def find(name: str) -> ModuleType:
        if f"{package}.{name}".removeprefix(_PACKAGE) not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return find
