import pytest

from analysis.eyes.models import NoModels, find_models, models_folder


def require_models():
    try:
        find_models()
    except NoModels as error:
        pytest.skip(str(error))
    return models_folder()
