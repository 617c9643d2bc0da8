use Mojo::Base 'basetest';
use autodie ':all';
use testapi;

sub run {
    assert_screen 'boot-menu', 90;
    send_key 'ret';
    assert_screen 'desktop', 120;

    system qw(vhost-kms plug 2 720p --wait);
    system qw(vhost-kms wait 2 --matches second.png);
    system qw(vhost-kms screenshot 2 -o screenshot.png);
    system qw(vhost-kms unplug 2 --wait);
    assert_screen 'desktop', 60;
}

1;
