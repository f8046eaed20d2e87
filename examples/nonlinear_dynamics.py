"""Tell chaos from noise with the same spectrum, on simulated intervals."""

from sklearn.pipeline import make_pipeline

from biosig.datasets import make_henon
from biosig.transformers import (
    CorrelationDimension,
    Entropy,
    FeatureTable,
    Lyapunov,
    surrogate_test,
    surrogates,
)

chaos = make_henon(1500).assign_attrs(record="henon")
noise = surrogates(chaos, random_state=0)[0]
indices = make_pipeline(Entropy(), CorrelationDimension(m=3), Lyapunov(), FeatureTable())

print("Simulated series. Noise has a positive Lyapunov exponent too:")
print(indices.fit_transform([chaos, noise]).round(2))

for record in (chaos, noise):
    print(f"\n{record.attrs['record']} against 39 surrogates:")
    print(surrogate_test(record, indices, n_surrogates=39, random_state=1)[["value", "z", "p"]].round(2))
