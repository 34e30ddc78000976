from sklearn.pipeline import make_pipeline

import skrestore as skr


def test_denoiser_after_a_frame_average_is_tuned_without_a_clean_image(clean, rng):
    stack = clean[40:168, 70:198] + rng.normal(0, 30, (4, 128, 128))
    pipeline = make_pipeline(skr.FrameAverage(), skr.LeeFilter())
    search = skr.tune(pipeline, {"leefilter__strength": [0.2, 1, 6]}, [stack])
    assert search.best_params_ == {"leefilter__strength": 1}
