"""The steps of an HRV pipeline. Each is a scikit-learn transformer over records."""

from biosig.transformers._agreement import BeatAgreement, compare_beats
from biosig.transformers._base import Step
from biosig.transformers._beats import BeatScore, edit_beats, score_beats
from biosig.transformers._capacity import DecelerationCapacity
from biosig.transformers._convergence import convergence
from biosig.transformers._correlation_dimension import CorrelationDimension
from biosig.transformers._cosinor import Cosinor
from biosig.transformers._detector import Detector
from biosig.transformers._detrender import Detrender
from biosig.transformers._dfa import DFA
from biosig.transformers._ectopic_filter import EctopicFilter
from biosig.transformers._embedding import delay_embedding
from biosig.transformers._entropy import Entropy
from biosig.transformers._feature_table import FeatureTable
from biosig.transformers._fragmentation import Fragmentation
from biosig.transformers._heart_sound_detector import HeartSoundDetector
from biosig.transformers._hrv_signal import from_hrv_signal
from biosig.transformers._index import Curve, Index, IndexStep, Series
from biosig.transformers._kubios import kubios_pipeline
from biosig.transformers._lyapunov import Lyapunov
from biosig.transformers._periods import Periods
from biosig.transformers._poincare import Poincare
from biosig.transformers._power_law import PowerLaw
from biosig.transformers._reader import Reader
from biosig.transformers._record_wise import RecordWise
from biosig.transformers._recurrence import Recurrence
from biosig.transformers._segmenter import Segmenter
from biosig.transformers._spectral_estimator import SpectralEstimator
from biosig.transformers._stationarity import Stationarity
from biosig.transformers._surrogates import surrogate_test, surrogates
from biosig.transformers._thesis import escudero_pipeline
from biosig.transformers._time_domain import TimeDomain
from biosig.transformers._time_frequency import TimeFrequency
from biosig.transformers._tracker import MLSpectralTracker
from biosig.transformers._turbulence import Turbulence

__all__ = [
    "DFA",
    "BeatAgreement",
    "BeatScore",
    "CorrelationDimension",
    "Cosinor",
    "Curve",
    "DecelerationCapacity",
    "Detector",
    "Detrender",
    "EctopicFilter",
    "Entropy",
    "FeatureTable",
    "Fragmentation",
    "HeartSoundDetector",
    "Index",
    "IndexStep",
    "Lyapunov",
    "MLSpectralTracker",
    "Periods",
    "Poincare",
    "PowerLaw",
    "Reader",
    "RecordWise",
    "Recurrence",
    "Segmenter",
    "Series",
    "SpectralEstimator",
    "Stationarity",
    "Step",
    "TimeDomain",
    "TimeFrequency",
    "Turbulence",
    "compare_beats",
    "convergence",
    "delay_embedding",
    "edit_beats",
    "escudero_pipeline",
    "from_hrv_signal",
    "kubios_pipeline",
    "score_beats",
    "surrogate_test",
    "surrogates",
]
