"""The credentials of Dask's workers on Slurm."""

import ssl

import pytest

from sptmle.sweep.dask.security import slurm_credentials


@pytest.mark.parametrize("options", [{}, {"shared_temp_directory": "elsewhere"}])
def test_both_ends_check_certificates_and_let_a_peer_hang_up(options, tmp_path):
    credentials = slurm_credentials(options, tmp_path)
    for end in credentials.get_listen_args("scheduler"), credentials.get_connection_args("client"):
        context = end["ssl_context"]
        assert end["require_encryption"] and context.verify_mode == ssl.CERT_REQUIRED
        if ssl.OPENSSL_VERSION_INFO >= (3,):
            assert context.options & ssl.OP_IGNORE_UNEXPECTED_EOF
    assert [path.stat().st_mode & 0o077 for path in tmp_path.iterdir()] == [0, 0] * (not options)
