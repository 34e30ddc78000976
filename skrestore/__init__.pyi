from . import compat as compat
from . import metrics as metrics
from ._versions import show_versions as show_versions
from .compat._function import as_function as as_function
from .denoise._function import FunctionDenoiser as FunctionDenoiser
from .denoise._lee import LeeFilter as LeeFilter
from .denoise._post_filter import LeastSquaresPostFilter as LeastSquaresPostFilter
from .model_selection._scorers import blind_spot_scorer as blind_spot_scorer
from .model_selection._scorers import mse_scorer as mse_scorer
from .model_selection._scorers import psnr_scorer as psnr_scorer
from .model_selection._scorers import ssim_scorer as ssim_scorer
from .model_selection._scorers import sure_scorer as sure_scorer
from .model_selection._search import WholeImageSplit as WholeImageSplit
from .model_selection._search import tune as tune
from .noise._gaussian import GaussianNoise as GaussianNoise

__version__: str
