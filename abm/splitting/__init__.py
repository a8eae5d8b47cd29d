"""Small risks of extinction, estimated by copying the runs that come nearest to it."""

from abm.splitting.estimator import LEAST_RISK as LEAST_RISK
from abm.splitting.estimator import Splitting as Splitting
