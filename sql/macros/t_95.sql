-- Tabled up to 10 degrees of freedom; beyond, Fisher's series in 1/dof, which is then good to 1e-4.
CREATE MACRO t_95(dof) AS
CASE
    WHEN dof > 10 THEN 1.959964 + (2.372271 + (2.822499 + 2.555850 / dof) / dof) / dof
    WHEN dof >= 1 THEN [12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469, 2.3646, 2.3060, 2.2622, 2.2281][dof::INTEGER]
END::DOUBLE;
