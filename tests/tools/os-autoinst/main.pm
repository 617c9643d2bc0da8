use Mojo::Base -strict;
use autotest;

autotest::loadtest 'tests/second_monitor.pm';

1;
