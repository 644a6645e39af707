"""The simulation study of Jiao and Lee, on the public interface of lassoinf."""
