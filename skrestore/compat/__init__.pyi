from ._deconvolution import richardson_lucy as richardson_lucy
from ._deconvolution import unsupervised_wiener as unsupervised_wiener
from ._deconvolution import wiener as wiener
from ._sigma import estimate_sigma as estimate_sigma
from ._wiener2 import wiener2 as wiener2
